// These packages come without types.

declare module 'readable-stream' {
  export { Duplex, Readable, Stream, Transform, Writable, type TransformOptions } from 'node:stream'
}

declare module 'process/browser.js' {
  const process: { nextTick(task: (...args: unknown[]) => void, ...args: unknown[]): void }
  export default process
}
