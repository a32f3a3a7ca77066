// One contender in a process of its own. Once it listens, it prints its port and what it has handed out.
import Router from '@koa/router';
import Koa from 'koa';
import { CONTENDERS } from './contenders.js';

const app = new Koa();
const handedOut = new Map();
for (const middleware of await CONTENDERS[process.argv[2]].middleware(app, handedOut))
  app.use(middleware);
app.use(new Router().get('/api/items/:id', (ctx) => void (ctx.body = 'ok')).routes());
// wrk resets its connections when its time is up.
app.silent = true;
const server = app.listen(0, '127.0.0.1', () => {
  console.log(JSON.stringify([server.address().port, [...handedOut]]));
  handedOut.clear();
});
process.stdin.on('end', () => process.exit()).resume();
