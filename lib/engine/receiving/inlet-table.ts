import type { Key } from '../../wire/packet.js'
import { Table } from '../table.js'

/** Inlets, by their sender and its key for the substream. */
export class InletTable<Inlet extends { readonly source: string; readonly key: Key }> {
  size = 0
  /** A link has one source, so the first has a table to itself. */
  private firstSource: string | undefined = undefined
  private readonly first = new Table<Key, Inlet>()
  private readonly others = new Table<string, Table<Key, Inlet>>()

  get(source: string, key: Key): Inlet | undefined {
    return this.tableOf(source)?.get(key)
  }

  add(inlet: Inlet): void {
    this.firstSource ??= inlet.source
    let table = this.tableOf(inlet.source)
    if (!table) this.others.set(inlet.source, (table = new Table()))
    table.set(inlet.key, inlet)
    this.size++
  }

  delete(inlet: Inlet): boolean {
    const table = this.tableOf(inlet.source)
    if (table?.get(inlet.key) !== inlet) return false
    table.delete(inlet.key)
    this.size--
    if (table.size === 0) this.others.delete(inlet.source)
    return true
  }

  clear(): void {
    this.first.clear()
    this.others.clear()
    this.size = 0
  }

  private tableOf(source: string): Table<Key, Inlet> | undefined {
    return source === this.firstSource ? this.first : this.others.get(source)
  }
}
