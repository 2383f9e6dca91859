/**
 * A Map for entries that come and go quickly. V8 leaves a Map's outgrown storage linked to its
 * successor, with the entries still in it, so once one is old all that ever passes through stays
 * until a full collection. Here that storage holds only empty cells.
 */
export class Table<K, V> {
  private readonly cells = new Map<K, { value: V | undefined }>()

  get size(): number {
    return this.cells.size
  }

  get(key: K): V | undefined {
    return this.cells.get(key)?.value
  }

  has(key: K): boolean {
    return this.cells.has(key)
  }

  keys(): IterableIterator<K> {
    return this.cells.keys()
  }

  set(key: K, value: V): void {
    this.cells.set(key, { value })
  }

  delete(key: K): boolean {
    const cell = this.cells.get(key)
    if (!cell) return false
    cell.value = undefined
    return this.cells.delete(key)
  }

  clear(): void {
    this.cells.clear()
  }
}
