import type { WebContents } from 'electron'
import type { Duplex } from 'node:stream'

interface Page {
  readonly mux: Duplex
  /** Settles after the mux's `'close'`, even if one of the application's listeners throws. */
  readonly closed: Promise<void>
}

/** The muxes of one WebContents, by frame. It listens to the WebContents only while it has some. */
class Frames extends Map<number, Page> {
  readonly destroyAll = (): void => this.forEach(({ mux }) => mux.destroy())
}

/**
 * The mux of each frame's present page. A port's closing says that its page has gone, but may say
 * so after the window has been destroyed or the next page has connected. This ends the mux first.
 */
export class Pages {
  readonly #windows = new Map<WebContents, Frames>()

  /** Calls `next` once the frame has no mux. */
  vacate(webContents: WebContents, frameId: number, next: () => void): void {
    const previous = this.#windows.get(webContents)?.get(frameId)
    if (!previous) return next()
    previous.mux.destroy()
    void previous.closed.then(() => this.vacate(webContents, frameId, next))
  }

  add(webContents: WebContents, frameId: number, mux: Duplex): void {
    const frames = this.#windows.get(webContents) ?? this.#watch(webContents)
    frames.set(frameId, { mux, closed: new Promise((resolve) => mux.once('close', resolve)) })
    mux.once('close', () => {
      frames.delete(frameId)
      if (frames.size > 0) return
      this.#windows.delete(webContents)
      webContents.off('destroyed', frames.destroyAll).off('render-process-gone', frames.destroyAll)
    })
  }

  destroyAll(): void {
    for (const frames of this.#windows.values()) frames.destroyAll()
  }

  #watch(webContents: WebContents): Frames {
    const frames = new Frames()
    this.#windows.set(webContents, frames)
    webContents.on('destroyed', frames.destroyAll).on('render-process-gone', frames.destroyAll)
    return frames
  }
}
