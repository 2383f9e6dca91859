/**
 * A Map for entries that come and go quickly. V8 leaves a Map's outgrown storage linked to its
 * successor, with the entries still in it, so once one is old all that ever passes through stays
 * until a full collection. Here that storage holds only empty cells.
 *
 * While it is empty it has no Map at all, which adds up on a server with many idle clients.
 */
export class Table<K, V> {
  private cells: Map<K, { value: V | undefined }> | undefined = undefined

  get size(): number {
    return this.cells?.size ?? 0
  }

  get(key: K): V | undefined {
    return this.cells?.get(key)?.value
  }

  has(key: K): boolean {
    return this.cells?.has(key) ?? false
  }

  keys(): Iterable<K> {
    return this.cells?.keys() ?? []
  }

  set(key: K, value: V): void {
    ;(this.cells ??= new Map()).set(key, { value })
  }

  delete(key: K): boolean {
    const { cells } = this
    const cell = cells?.get(key)
    if (!cells || !cell) return false
    cell.value = undefined
    cells.delete(key)
    if (cells.size === 0) this.cells = undefined
    return true
  }

  clear(): void {
    this.cells = undefined
  }
}

/** A Set that takes no memory to speak of until it is first used. Most muxes never use theirs. */
export class LazySet<T> implements Iterable<T> {
  private items: Set<T> | undefined = undefined

  get size(): number {
    return this.items?.size ?? 0
  }

  has(item: T): boolean {
    return this.items?.has(item) ?? false
  }

  add(item: T): void {
    ;(this.items ??= new Set()).add(item)
  }

  delete(item: T): boolean {
    return this.items?.delete(item) ?? false
  }

  [Symbol.iterator](): Iterator<T> {
    return (this.items ?? []).values()
  }
}
