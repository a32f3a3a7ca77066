import type { Context } from 'koa';
import type { Site } from '../site.js';
import { isRightToLeft, type Say } from '../texts/index.js';
import { html, Markup, type Part } from './html.js';
import { PASSKEY_SCRIPT_TAG, PASSKEY_SOURCES } from './passkey-script.js';
import { styleOf } from './style.js';

/** It has no form-action, which Chromium holds against every redirect that follows a sign-in. */
const LIMITS = "base-uri 'none'; frame-ancestors 'none'";
/** For the app's own page, which brings its styles and images. Inline scripts stay off. */
const OWN_PAGE_POLICY = `script-src 'self'; object-src 'none'; ${LIMITS}`;

const FORM_ACTION = /(?<=^|[;,])\s*form-action\b[^;,]*;?/gi;

export interface Page {
  readonly title: string;
  readonly content: Part;
  /** Why the last form was refused, or what it did. */
  readonly error?: string | undefined;
  readonly notice?: string | undefined;
  readonly isWide?: boolean;
}

export function sendPage(ctx: Context, { tenant, say }: Site, status: number, page: Page): void {
  const { title, content, error, notice, isWide } = page;
  const { realm } = tenant.view;
  const { logo, color } = tenant.look;
  const style = styleOf(color);
  const { text } = html`<!doctype html>
    <html lang="${say.language}" ${directionOf(say)}>
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        <link rel="icon" href="data:," />
        <title>${title} · ${realm}</title>
        ${new Markup(`<style>${style.css}</style>`)}
      </head>
      <body>
        <main ${isWide && html`class="wide"`}>
          ${logo && html`<img class="logo" src="${logo}" alt="" referrerpolicy="no-referrer" />`}
          <p class="realm" dir="auto">${realm}</p>
          <h1>${title}</h1>
          ${error && html`<p class="error" role="alert">${error}</p>`}
          ${notice && html`<p class="notice" role="status">${notice}</p>`} ${content}
        </main>
      </body>
    </html>`;
  const sources = `default-src 'none'; style-src ${style.source}; img-src ${imageSources(logo)}`;
  // Users' text is escaped, so it cannot spell the tag.
  const scripts = text.includes(PASSKEY_SCRIPT_TAG.text) ? `; ${PASSKEY_SOURCES}` : '';
  ctx.set('Content-Security-Policy', `${sources}${scripts}; ${LIMITS}`);
  if (tenant.look.language === 'auto') ctx.vary('Accept-Language');
  send(ctx, status, text);
}

export function directionOf({ language }: Say): Markup | false {
  return isRightToLeft(language) && html` dir="rtl"`;
}

/** A logo's address may redirect, as to a bucket, and the policy holds for each step. */
function imageSources(logo = 'data:'): string {
  return logo.startsWith('data:') ? 'data:' : "data: 'self' https:";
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
