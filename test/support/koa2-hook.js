import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) register(import.meta.url);

export function resolve(specifier, context, next) {
  return specifier === 'koa'
    ? next('koa2', { ...context, parentURL: import.meta.url })
    : next(specifier, context);
}
