import { pathToFileURL } from 'node:url';

/** Listens on loopback if the example is the program that was started, and says what to try. */
export function serve(moduleUrl, app, hints) {
  if (moduleUrl !== pathToFileURL(process.argv[1]).href) return;
  const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
    const { port } = server.address();
    console.log(`Listening on 127.0.0.1:${port}. Try:\n`);
    console.log(hints.map((hint) => `  ${hint.replaceAll('PORT', port)}`).join('\n'));
  });
  server.on('error', (error) => {
    console.error(`Cannot listen: ${error.message}. Set PORT to a free port.`);
    process.exit(1);
  });
}
