/** For the people pages. On a phone, each row of the list becomes a card. */
export const PEOPLE_STYLE = `
main.wide:has(.toolbar){max-width:62rem;align-self:start}
.toolbar,.toolbar form{display:flex;gap:.5rem}
.toolbar{flex-wrap:wrap;gap:.75rem;justify-content:space-between;margin-bottom:1.25rem}
.toolbar form{flex:0 1 26rem;min-width:0}
.toolbar .field{min-width:0;margin:0}
.toolbar .field::placeholder{color:var(--muted);opacity:1}
.toolbar .button{flex:none;width:auto;margin:0;padding-inline:1.125rem}
.people{width:100%;border-collapse:collapse;font-size:.9375rem}
.people th,.people td{padding:.625rem 1rem .625rem 0;text-align:start}
.people tr{border-bottom:1px solid var(--edge)}
.people thead th{padding-block:.375rem;color:var(--muted);font-size:.8125rem;font-weight:600;white-space:nowrap}
.people tbody th{width:38%;font-weight:600}
.people td{overflow-wrap:break-word}
.people td:last-child{padding-inline-end:0;text-align:end;white-space:nowrap}
.people .detail{font-weight:400}
.people .badge{overflow-wrap:anywhere}
.people .button{display:inline-block;width:auto;min-height:0;margin:0;padding:.3125rem .75rem;font-size:.875rem}
.who{display:flex;gap:.75rem;align-items:center}
.initial{display:grid;flex:none;place-items:center;width:2.25rem;height:2.25rem;border-radius:50%;background:var(--edge);text-transform:uppercase}
.quiet{color:var(--muted)}
.state{display:inline-block;padding:.0625rem .625rem;border-radius:1rem;font-size:.8125rem;font-weight:600;white-space:nowrap}
.state.good{background:var(--on-good);color:var(--good)}
.state.bad{background:var(--on-bad);color:var(--bad)}
.state.waiting{background:#fdf1d6;color:#6f4a00}
.empty{margin:0;padding:3rem 1rem;border:1px dashed var(--field);border-radius:.5rem;color:var(--muted);text-align:center}
.pages{justify-content:end;margin-top:1rem}
.ways-on{display:flex;flex-wrap:wrap;gap:.5rem 1.5rem}
section legend{margin-bottom:.75rem;font-size:1.125rem;font-weight:700}
.danger .button{border-color:var(--bad);color:var(--bad)}
.danger .main,.danger .main:hover{background:var(--bad);color:var(--card);box-shadow:none}
@media(prefers-color-scheme:dark){.state.waiting{background:#3a2e12;color:#f3d48a}}
@media(max-width:52rem){
.toolbar form,.toolbar>.button{flex:1 1 100%}
.people thead{display:none}
.people tbody{display:block;border-top:1px solid var(--edge)}
.people tbody tr{display:flex;flex-wrap:wrap;gap:.375rem .75rem;align-items:center;padding:.875rem 0}
.people tbody th,.people td{width:auto;padding:0}
.people tbody th{flex:1 1 100%}
.people td[data-label]{font-size:.875rem}
.people td[data-label]::before{content:attr(data-label) ": ";color:var(--muted)}
.people td:last-child{margin-inline-start:auto}
}
@media(max-width:23rem){.toolbar form{flex-wrap:wrap}.toolbar form .button{flex:1}.facts{display:block}.facts dd{margin-bottom:.5rem}}
`;
