import { pathToFileURL } from 'node:url';

export const isStarted = (moduleUrl) => moduleUrl === pathToFileURL(process.argv[1]).href;

/**
 * Listens on loopback if the example is the program that was started, and says what to try.
 * @param {string | (() => Promise<string>)} [page] what to open in a browser
 */
export function serve(moduleUrl, app, hints, page) {
  if (!isStarted(moduleUrl)) return;
  const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', async () => {
    const { port } = server.address();
    const open = typeof page === 'function' ? await page() : page;
    const lines = [`Listening on 127.0.0.1:${port}.`, open ? `Open ${open}\n\nOr try:` : 'Try:'];
    const text = `${lines.join(' ')}\n\n${hints.map((hint) => `  ${hint}`).join('\n')}`;
    console.log(text.replaceAll(/(?<=:)PORT/g, port));
  });
  server.on('error', (error) => {
    console.error(`Cannot listen: ${error.message}. Set PORT to a free port.`);
    process.exit(1);
  });
  return server;
}
