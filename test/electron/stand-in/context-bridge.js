// A stand-in for Electron's contextBridge. It runs in Node and in Chromium.

/** `world` is the page's global object. */
export function createContextBridge(world) {
  return {
    exposeInMainWorld(key, api) {
      if (key in world) throw new Error(`${key} is already a property of the window`)
      Object.defineProperty(world, key, { value: Object.freeze(cross(api)), enumerable: true })
    },
  }
}

/** What becomes of a value on its way from one world to the other. */
function cross(value) {
  if (typeof value === 'function') return proxy(value)
  if (typeof value === 'symbol') return undefined
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return Array.from(value, cross)
  // A view is copied with the whole of its buffer.
  if (ArrayBuffer.isView(value)) return structuredClone(value)
  if (Object.prototype.toString.call(value) === '[object Error]') return new Error(value.message)
  // The prototype stays behind, which leaves nothing of a port or a stream that works.
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, cross(each)]))
}

/** A new one at each crossing, so a function cannot be recognised when it comes again. */
function proxy(original) {
  return (...args) => {
    try {
      return cross(original(...args.map(cross)))
    } catch (error) {
      throw cross(error)
    }
  }
}
