export interface Linked<T> {
  previous: T | undefined
  next: T | undefined
}

/** A queue whose items link to each other: an empty one is tiny, and any item can leave in O(1). */
export class List<T extends Linked<T>> {
  first: T | undefined
  size = 0
  private last: T | undefined

  /** An item can be in only one list of its kind. */
  has(item: T): boolean {
    return item.previous !== undefined || item === this.first
  }

  push(item: T): void {
    this.size++
    item.previous = this.last
    if (this.last) this.last.next = item
    else this.first = item
    this.last = item
  }

  remove(item: T): void {
    const { previous, next } = item
    this.size--
    if (previous) previous.next = next
    else this.first = next
    if (next) next.previous = previous
    else this.last = previous
    item.previous = item.next = undefined
  }

  shift(): T | undefined {
    const { first } = this
    if (first) this.remove(first)
    return first
  }

  /** Over the items as they are now, so that the list may change meanwhile. */
  [Symbol.iterator](): Iterator<T> {
    const items: T[] = []
    for (let item = this.first; item; item = item.next) items.push(item)
    return items.values()
  }
}
