// Each colour that an app may set is read once, into a variable of the panel's own.

/** By the name that follows `--fmtc-`: the light and the dark default. */
export const COLOURS: Record<string, [light: string, dark: string]> = {
  background: ['#ffffff', '#1b1f1e'],
  surface: ['#f3f5f4', '#272d2b'],
  text: ['#1a211e', '#eef2f0'],
  muted: ['#55615c', '#aab6b1'],
  border: ['#7f8b86', '#7c8883'],
  accent: ['#17604b', '#6fd3b0'],
  'on-accent': ['#ffffff', '#0c1f19'],
  danger: ['#b3261e', '#ffb4ab'],
};

/** Up to this width, the panel is a sheet from the bottom. */
export const PHONE = '(max-width: 600px)';

function palette(scheme: 0 | 1): string {
  return Object.entries(COLOURS)
    .map(([name, defaults]) => `--_${name}:var(--fmtc-${name},${defaults[scheme]});`)
    .join('');
}

const rules = (): string => `
.fmtc-panel{all:initial}
.fmtc-ui{${palette(0)}color-scheme:light;color:var(--_text);font:15px/1.35 var(--fmtc-font,system-ui,sans-serif)}
@media (prefers-color-scheme:dark){.fmtc-ui:not([data-theme=light]){${palette(1)}color-scheme:dark}}
.fmtc-ui[data-theme=dark]{${palette(1)}color-scheme:dark}
.fmtc-ui :where(:not(path)){all:revert;box-sizing:border-box}
.fmtc-ui ::before,.fmtc-ui ::after{all:revert}
.fmtc-ui path{fill:inherit;stroke:inherit;stroke-width:inherit}
.fmtc-ui :where(h2,h3,p,ul,fieldset,legend){margin:0;padding:0;border:0;min-width:0}
.fmtc-ui svg{flex:none;width:22px;height:22px;fill:none;stroke:currentColor;stroke-width:1.8;stroke-linecap:round;stroke-linejoin:round}
.fmtc-ui button{display:inline-flex;align-items:center;justify-content:center;gap:6px;min-width:44px;min-height:44px;margin:0;padding:0 14px;border:1px solid var(--_border);border-radius:10px;background:var(--_background);color:inherit;font:inherit;font-weight:600;cursor:pointer;touch-action:manipulation}
.fmtc-ui :focus-visible{outline:3px solid var(--_accent);outline-offset:2px}
.fmtc-ui [tabindex="-1"]:focus,.fmtc-panel:focus{outline:none}
.fmtc-ui .fmtc-primary{border-color:transparent;background:var(--_accent);color:var(--_on-accent)}
.fmtc-ui .fmtc-danger{border-color:transparent;background:var(--_danger);color:var(--_background)}
.fmtc-ui [aria-disabled=true]{opacity:.45;cursor:default}
.fmtc-ui .fmtc-wide{width:100%}
.fmtc-ui .fmtc-quiet{color:var(--_muted);font-size:14px}
.fmtc-ui .fmtc-problem{color:var(--_danger)}
.fmtc-ui .fmtc-size{font-weight:600}
.fmtc-opener{pointer-events:auto}
.fmtc-opener>button{position:relative;width:44px;height:44px;padding:0;border-color:transparent;box-shadow:0 1px 4px #0006}
.fmtc-opener>button svg{width:26px;height:26px}
.fmtc-opener>[data-state]::after{content:"";position:absolute;top:-4px;inset-inline-end:-4px;width:10px;height:10px;border:2px solid var(--_background);border-radius:50%;background:var(--_accent)}
.fmtc-opener>[data-state=stopped]::after{background:var(--_danger)}
.fmtc-ui .fmtc-spoken{position:absolute;width:1px;height:1px;overflow:hidden;clip-path:inset(50%)}
.fmtc-panel{position:fixed;z-index:var(--fmtc-z-index,2000);inset:var(--_top,auto) auto var(--_bottom,auto) var(--_left);box-sizing:border-box;display:flex;flex-direction:column;width:380px;max-height:var(--_height);border:1px solid transparent;border-radius:14px;background:var(--_background);box-shadow:0 4px 24px #0005;text-align:start}
@media ${PHONE}{.fmtc-panel{inset:auto 0 0;width:auto;max-height:72dvh;padding-bottom:env(safe-area-inset-bottom);border-radius:16px 16px 0 0}}
.fmtc-ui .fmtc-head{display:flex;align-items:center;justify-content:space-between;padding-block:4px;padding-inline:16px 4px}
.fmtc-ui h2{font-size:18px}
.fmtc-ui h3{margin-top:6px;font-size:14px;color:var(--_muted)}
.fmtc-ui .fmtc-head button{padding:0;border-color:transparent}
.fmtc-ui .fmtc-notice:not(:empty){margin:0 16px 8px;padding:8px 12px;border-inline-start:4px solid;border-radius:6px;background:var(--_surface);overflow-wrap:anywhere}
.fmtc-ui .fmtc-body{display:grid;grid-template-columns:minmax(0,1fr);gap:8px;padding:6px 16px 10px;overflow-y:auto;overscroll-behavior:contain}
.fmtc-ui .fmtc-foot{padding:8px 16px;border-top:1px solid var(--_surface)}
.fmtc-ui :is(ul,form,.fmtc-card){display:grid;grid-template-columns:minmax(0,1fr);gap:8px;list-style:none}
.fmtc-ui .fmtc-card{padding:12px;border:1px solid transparent;border-radius:12px;background:var(--_surface)}
.fmtc-ui strong{display:block;overflow-wrap:anywhere}
.fmtc-ui .fmtc-card>strong+.fmtc-quiet{margin-top:-8px}
.fmtc-ui .fmtc-offer{grid-template-columns:minmax(0,1fr) auto;align-items:center}
.fmtc-ui .fmtc-buttons{display:flex;flex-wrap:wrap;gap:8px}
.fmtc-ui .fmtc-buttons button{flex:1 1 0;min-width:fit-content}
.fmtc-ui .fmtc-actions{display:flex;flex-wrap:wrap;margin:-2px -8px -8px}
.fmtc-ui .fmtc-actions button{flex:auto;flex-direction:column;gap:1px;padding:4px 2px;border-color:transparent;background:none;font-size:12px;font-weight:400}
.fmtc-ui .fmtc-card .fmtc-due{color:var(--_accent);font-weight:600}
.fmtc-ui .fmtc-field{display:grid;gap:4px}
.fmtc-ui :is(.fmtc-field span,legend){font-size:14px;font-weight:600}
.fmtc-ui [type=text]{width:100%;min-height:44px;padding:0 12px;border:1px solid var(--_border);border-radius:10px;background:var(--_background);color:inherit;font:inherit;font-size:16px}
.fmtc-ui ::placeholder{color:var(--_muted);opacity:1}
.fmtc-ui .fmtc-choices{display:flex;flex-wrap:wrap;gap:6px;margin:4px 0}
.fmtc-ui .fmtc-choices label{position:relative;flex:1 1 0}
.fmtc-ui .fmtc-choices input{position:absolute;inset:0;width:100%;height:100%;margin:0;opacity:0;cursor:pointer}
.fmtc-ui .fmtc-choices span{display:grid;place-items:center;min-height:44px;padding:0 6px;border:1px solid var(--_border);border-radius:10px;background:var(--_background)}
.fmtc-ui .fmtc-choices :checked+span{border:3px solid var(--_accent);color:var(--_accent);font-weight:600}
.fmtc-ui .fmtc-choices :focus-visible+span{outline:3px solid var(--_accent);outline-offset:2px}
.fmtc-ui progress{width:100%;accent-color:var(--_accent)}
`;

/** A sheet that is made by script passes a Content Security Policy that forbids inline styles. Returns the function that removes it. */
export function adoptStyles(root: Document | ShadowRoot): () => void {
  const sheet = new CSSStyleSheet();
  // Important rules in a layer win over all of a page's own, however specific or important those are.
  sheet.replaceSync(`@layer{${rules().replace(/([^;{}\s])([;}])/g, '$1!important$2')}}`);
  root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet];
  return () => {
    root.adoptedStyleSheets = root.adoptedStyleSheets.filter((each) => each !== sheet);
  };
}
