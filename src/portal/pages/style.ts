import { hash } from 'node:crypto';
import { PEOPLE_STYLE } from './people-style.js';

// `pressed` lets a button ignore the second half of a double click, with no script. That click would
// send the form again, and the browser would drop the first answer with its cookie.
const STYLE = `
:root{color-scheme:light dark;--page:#f3f4f6;--card:#fff;--text:#171a1f;--muted:#565e6b;--edge:#e2e5ea;--field:#848c99;--accent:#2452d6;--on-accent:#fff;--link:#2452d6;--bad:#a3161c;--on-bad:#fdeeee;--good:#14602f;--on-good:#e8f6ec}
@media(prefers-color-scheme:dark){:root{--page:#101216;--card:#1a1d23;--text:#eceef2;--muted:#a5adba;--edge:#2b3039;--field:#717a88;--accent:#8fb0ff;--on-accent:#0d1424;--link:#8fb0ff;--bad:#ffb4b0;--on-bad:#3a1b1d;--good:#9be0b1;--on-good:#15301f}}
*{box-sizing:border-box}
body{margin:0;min-height:100vh;min-height:100dvh;display:grid;grid-template-columns:minmax(0,1fr);place-items:center;padding:1rem;background:var(--page);color:var(--text);font:1rem/1.5 system-ui,sans-serif}
main{width:100%;max-width:24rem;padding:2rem;background:var(--card);border:1px solid var(--edge);border-radius:.875rem;box-shadow:0 8px 30px #0000000f;overflow-wrap:anywhere}
main.wide{max-width:40rem}
h1{margin:0 0 1.25rem;font-size:1.5rem;line-height:1.25}
h2{margin:0 0 .75rem;font-size:1.125rem;line-height:1.3}
p{margin:0 0 1.25rem}
a{color:var(--link)}
section{margin-top:1.5rem;padding-top:1.5rem;border-top:1px solid var(--edge)}
main>:last-child,section>:last-child{margin-bottom:0}
.logo{display:block;max-width:min(100%,16rem);max-height:3rem;margin-bottom:1rem;object-fit:contain;object-position:left}
@media(prefers-color-scheme:dark){.logo{max-height:3.75rem;padding:.375rem .625rem;border-radius:.5rem;background:#fff}}
.realm{margin-bottom:.25rem;color:var(--muted);font-weight:600}
.error,.notice{padding:.75rem 1rem;border-radius:.5rem;background:var(--on-bad);color:var(--bad)}
.notice{background:var(--on-good);color:var(--good)}
.small,.hint{color:var(--muted);font-size:.875rem}
.small{margin-top:1.25rem}
.hint{margin:-.625rem 0 1rem}
label{display:block;font-size:.9375rem;font-weight:600}
input,button,select{font:inherit}
.field,.button{display:block;width:100%;min-height:2.75rem;padding:.5625rem .75rem;border:1px solid var(--field);border-radius:.5rem;background:none;color:inherit}
.field{margin:.25rem 0 1rem}
.field[readonly]{border-color:var(--edge);background:var(--page)}
.check{display:flex;gap:.5rem;align-items:center;margin-bottom:1.25rem;font-weight:400}
.check input{flex:none;width:1.25rem;height:1.25rem;margin:0;accent-color:var(--link)}
.button{margin-top:.75rem;font-weight:600;text-align:center;text-decoration:none;cursor:pointer}
.button:hover{background:var(--page)}
button:focus:not(:active,:focus-visible){animation:no-second-click 1s step-end}
@keyframes no-second-click{from{pointer-events:none}to{pointer-events:auto}}
.main,.main:hover{border-color:var(--link);background:var(--accent);color:var(--on-accent)}
.main:hover{box-shadow:0 0 0 1px var(--link)}
@media(hover:hover){button:focus:not(:active,:focus-visible){animation:pressed .6s}}
@keyframes pressed{from,to{pointer-events:none}}
.or{display:flex;gap:.75rem;align-items:center;margin:1rem 0 0;color:var(--muted);font-size:.875rem}
.or::before,.or::after{content:"";flex:1;border-top:1px solid var(--edge)}
.facts{display:grid;grid-template-columns:fit-content(40%) minmax(0,1fr);gap:.25rem 1.25rem;margin:0 0 1.25rem}
.facts dt{color:var(--muted);overflow-wrap:break-word}
.facts dd{margin:0}
.rows{margin:0;padding:0;list-style:none}
.rows>li{display:flex;flex-wrap:wrap;gap:.5rem 1rem;align-items:center;padding:.625rem 0}
.rows>li+li{border-top:1px solid var(--edge)}
.rows>li>:first-child{flex:1 1 12rem;min-width:0}
.passkeys{margin:-.625rem 0 .75rem}
[data-passkey] .error{margin:.75rem 0 0}
[data-passkey] .or,[data-passkey=get]:has(~form label){margin-bottom:1rem}
.detail{display:block;color:var(--muted);font-size:.875rem}
.badge{display:inline-block;padding:0 .5rem;border:1px solid var(--edge);border-radius:1rem;background:var(--page);font-size:.8125rem;font-weight:400}
.actions{display:flex;flex-wrap:wrap;gap:.5rem .75rem;align-items:center}
.rows .button,.actions .button{width:auto;min-height:2.375rem;margin:0;padding:.375rem .875rem;font-size:.9375rem}
.qr{display:block;width:min(100%,14rem);margin:0 auto;border-radius:.5rem}
code{font:.9375rem/1.5 ui-monospace,monospace;direction:ltr;unicode-bidi:isolate}
.key{margin-top:-1rem;user-select:all}
.codes{margin:0 0 1.25rem;padding:.75rem .25rem;border-radius:.5rem;background:var(--page);list-style:none;text-align:center}
.key code,.codes code{font-size:min(.9375rem,3.8vw)}
.secret{padding:.75rem;border-radius:.5rem;background:var(--page);word-break:break-all;user-select:all}
fieldset{min-width:0;margin:0 0 .5rem;padding:0;border:0}
legend{margin-bottom:.5rem;padding:0;font-size:.9375rem;font-weight:600}
fieldset .check{margin-bottom:.625rem}
details{margin:1rem 0}
summary{padding:.375rem 0;color:var(--link);cursor:pointer}
:focus-visible{outline:2px solid var(--link);outline-offset:2px}
.field:focus-visible{border-color:var(--link);outline-offset:-1px}
@media(min-width:34rem){.wide .button{width:fit-content;padding-inline:1.125rem}}
@media(max-width:26rem){main{padding:1.5rem 1.25rem}.facts{display:block}.facts dt{font-size:.875rem}.facts dd{margin-bottom:.5rem}.actions>*{flex:1 1 auto}.actions .button{width:100%;padding-inline:.5rem}}${PEOPLE_STYLE}`;

const [WHITE, BLACK, DARK_CARD] = ['#ffffff', '#000000', '#1a1d23'];
export const PLAIN_COLOR = '#2452d6';
/** What WCAG 2 asks of ordinary text. */
const READABLE = 4.5;

export interface Style {
  readonly css: string;
  /** For a Content-Security-Policy. */
  readonly source: string;
}

export function styleOf(color: string | undefined): Style {
  const css = color ? STYLE + paint(color) : STYLE;
  return { css, source: `'sha256-${hash('sha256', css, 'base64')}'` };
}

/** A colour for text that can be read on this one. */
export function inkOn(color: string): string {
  return contrast(color, WHITE) >= READABLE ? WHITE : BLACK;
}

/** Buttons take the colour as it is. Links take it only where it can be read on the card. */
function paint(color: string): string {
  const link = (card: string): string =>
    contrast(color, card) >= READABLE ? color : 'var(--text)';
  return `:root{--accent:${color};--on-accent:${inkOn(color)};--link:${link(WHITE)}}
@media(prefers-color-scheme:dark){:root{--link:${link(DARK_CARD)}}}
`;
}

function contrast(one: string, other: string): number {
  const [a, b] = [luminance(one) + 0.05, luminance(other) + 0.05];
  return Math.max(a / b, b / a);
}

function luminance(color: string): number {
  const channel = (at: number): number => {
    const share = parseInt(color.slice(at, at + 2), 16) / 255;
    return share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4;
  };
  return 0.2126 * channel(1) + 0.7152 * channel(3) + 0.0722 * channel(5);
}
