import type { Key } from '../../wire/packet.js'
import { Table } from '../table.js'

/** Inlets, by their sender and its key for the substream. */
export class InletTable<Inlet extends { readonly source: string; readonly key: Key }> {
  size = 0
  /** One table may stay when it is empty, since a link soon needs it again. */
  private readonly bySource = new Map<string, Table<Key, Inlet>>()

  get(source: string, key: Key): Inlet | undefined {
    return this.bySource.get(source)?.get(key)
  }

  add(inlet: Inlet): void {
    let table = this.bySource.get(inlet.source)
    if (!table) this.bySource.set(inlet.source, (table = new Table()))
    table.set(inlet.key, inlet)
    this.size++
  }

  delete(inlet: Inlet): boolean {
    const table = this.bySource.get(inlet.source)
    if (table?.get(inlet.key) !== inlet) return false
    table.delete(inlet.key)
    this.size--
    if (table.size === 0 && this.bySource.size > 1) this.bySource.delete(inlet.source)
    return true
  }

  clear(): void {
    this.bySource.clear()
    this.size = 0
  }
}
