import { Duplex, nextTick } from '#platform'

/** A Duplex that can close with no `'end'`, and still let its reader have what had arrived. */
export abstract class Cuttable extends Duplex {
  #cut: { readonly error: Error | undefined } | undefined

  protected get allRead(): boolean {
    return this.readableLength === 0
  }

  /** The read that takes the last of the input destroys the stream. */
  protected closeOnceRead(error?: Error): void {
    this.#cut = { error }
  }

  override read(size?: number): unknown {
    const chunk: unknown = super.read(size)
    const cut = this.#cut
    // A reader that wants more than there is would wait for ever.
    if (cut && (this.allRead || (chunk === null && size))) nextTick(() => this.destroy(cut.error))
    return chunk
  }
}
