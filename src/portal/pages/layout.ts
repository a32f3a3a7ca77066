import { hash } from 'node:crypto';
import type { Context } from 'koa';
import { html, Markup } from './html.js';

const STYLE = `
:root{color-scheme:light dark;--page:#f3f4f6;--card:#fff;--text:#171a1f;--muted:#565e6b;--edge:#e2e5ea;--field:#848c99;--accent:#2452d6;--on-accent:#fff;--bad:#a3161c;--on-bad:#fdeeee}
@media(prefers-color-scheme:dark){:root{--page:#101216;--card:#1a1d23;--text:#eceef2;--muted:#a5adba;--edge:#2b3039;--field:#717a88;--accent:#8fb0ff;--on-accent:#0d1424;--bad:#ffb4b0;--on-bad:#3a1b1d}}
*{box-sizing:border-box}
body{margin:0;min-height:100vh;min-height:100dvh;display:grid;place-items:center;padding:1rem;background:var(--page);color:var(--text);font:1rem/1.5 system-ui,sans-serif}
main{width:100%;max-width:24rem;padding:2rem;background:var(--card);border:1px solid var(--edge);border-radius:.875rem;box-shadow:0 8px 30px #0000000f;overflow-wrap:anywhere}
h1{margin:0 0 1.25rem;font-size:1.5rem;line-height:1.25}
p{margin:0 0 1.25rem}
main>:last-child{margin-bottom:0}
.realm{margin-bottom:.25rem;color:var(--muted);font-weight:600}
.error{padding:.75rem 1rem;border-radius:.5rem;background:var(--on-bad);color:var(--bad)}
.small{margin-top:1.25rem;color:var(--muted);font-size:.875rem}
label{display:block;font-size:.9375rem;font-weight:600}
input,button{font:inherit}
.field,.button{display:block;width:100%;min-height:2.75rem;padding:.5625rem .75rem;border:1px solid var(--field);border-radius:.5rem;background:none;color:inherit}
.field{margin:.25rem 0 1rem}
.check{display:flex;gap:.5rem;align-items:center;margin-bottom:1.25rem;font-weight:400}
.check input{width:1.25rem;height:1.25rem;margin:0;accent-color:var(--accent)}
.button{margin-top:.75rem;font-weight:600;text-align:center;text-decoration:none;cursor:pointer}
.button:hover{background:var(--page)}
.main,.main:hover{border-color:var(--accent);background:var(--accent);color:var(--on-accent)}
.main:hover{filter:brightness(1.1)}
.or{display:flex;gap:.75rem;align-items:center;margin:1rem 0 0;color:var(--muted);font-size:.875rem}
.or::before,.or::after{content:"";flex:1;border-top:1px solid var(--edge)}
:focus-visible{outline:2px solid var(--accent);outline-offset:2px}
.field:focus-visible{border-color:var(--accent);outline-offset:-1px}
@media(max-width:26rem){main{padding:1.5rem}}
`;

/** It has no form-action, which Chromium holds against every redirect that follows a sign-in. */
const LIMITS = "base-uri 'none'; frame-ancestors 'none'";
const POLICY = `default-src 'none'; style-src 'sha256-${hash('sha256', STYLE, 'base64')}'; img-src data:; ${LIMITS}`;
/** For the app's own page, which brings its styles and images. Inline scripts stay off. */
const OWN_PAGE_POLICY = `script-src 'self'; object-src 'none'; ${LIMITS}`;

const FORM_ACTION = /(?<=^|[;,])\s*form-action\b[^;,]*;?/gi;

export interface Page {
  readonly realm: string;
  readonly title: string;
  readonly content: Markup;
}

export function sendPage(ctx: Context, status: number, { realm, title, content }: Page): void {
  const page = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        <link rel="icon" href="data:," />
        <title>${title} · ${realm}</title>
        ${new Markup(`<style>${STYLE}</style>`)}
      </head>
      <body>
        <main>
          <p class="realm" dir="auto">${realm}</p>
          <h1>${title}</h1>
          ${content}
        </main>
      </body>
    </html>`;
  ctx.set('Content-Security-Policy', POLICY);
  send(ctx, status, page.text);
}

export function sendOwnPage(ctx: Context, status: number, page: string): void {
  const policies = [ctx.res.getHeader('Content-Security-Policy') ?? OWN_PAGE_POLICY].flat();
  ctx.set(
    'Content-Security-Policy',
    policies.map((policy) => String(policy).replace(FORM_ACTION, '')),
  );
  send(ctx, status, page);
}

/** A page whose inline script posts a form to the provider. A policy such as koa-helmet's forbids both. */
export function sendStrategyPage(ctx: Context, page: string): void {
  ctx.set('Content-Security-Policy', `object-src 'none'; ${LIMITS}`);
  send(ctx, 200, page, 'strict-origin');
}

function send(ctx: Context, status: number, page: string, referrers = 'same-origin'): void {
  ctx.set({
    'Cache-Control': 'no-store',
    // Under no-referrer a form sends "Origin: null", which over plain http is all that we could go by.
    'Referrer-Policy': referrers,
    'X-Content-Type-Options': 'nosniff',
    'X-Frame-Options': 'DENY',
  });
  ctx.status = status;
  ctx.type = 'html';
  ctx.body = page;
}
