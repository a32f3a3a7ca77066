import { html } from '../pages/html.js';
import { directionOf } from '../pages/layout.js';
import { inkOn, PLAIN_COLOR } from '../pages/style.js';
import type { Site } from '../site.js';

interface Content {
  readonly subject: string;
  readonly body: string;
  readonly link: { readonly url: string; readonly label: string } | undefined;
  readonly end: string;
}

// Mail programs drop style sheets and block images, so styles are inline and there is no logo.
const PAGE = 'margin:0;padding:24px 12px;background:#f3f4f6';
const CARD =
  "max-width:480px;margin:0 auto;padding:24px 20px;border:1px solid #e2e5ea;border-radius:12px;background:#ffffff;color:#171a1f;font:16px/1.5 system-ui,'Segoe UI',Arial,sans-serif;overflow-wrap:anywhere";
const MUTED = 'color:#565e6b;font-size:14px';

/** The HTML part of a mail. */
export function mailPage({ tenant, say }: Site, { subject, body, link, end }: Content): string {
  const color = tenant.look.color ?? PLAIN_COLOR;
  const button = `display:inline-block;padding:10px 20px;border-radius:8px;font-weight:600;text-decoration:none;background:${color};color:${inkOn(color)}`;
  return html`<!doctype html>
    <html lang="${say.language}">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${subject}</title>
      </head>
      <body style="${PAGE}">
        <div role="main" ${directionOf(say)} style="${CARD};border-top:4px solid ${color}">
          <h1 style="margin:0 0 16px;font-size:18px;line-height:1.3">${subject}</h1>
          <p style="margin:0 0 20px">${body}</p>
          ${link && html`<p style="margin:0 0 20px"><a href="${link.url}" style="${button}">${link.label}</a></p>`}
          <p style="margin:0;${MUTED}">${end}</p>
          ${link && html`<p style="margin:12px 0 0;${MUTED};word-break:break-all">${link.url}</p>`}
        </div>
      </body>
    </html>`.text;
}
