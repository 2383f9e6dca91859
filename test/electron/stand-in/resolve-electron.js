// A module hook: `electron` means the stand-in.
export function resolve(specifier, context, nextResolve) {
  const standIn = new URL('in-chromium.js', import.meta.url).href
  return nextResolve(specifier === 'electron' ? standIn : specifier, context)
}
