export interface Linked<T> {
  previous: T | undefined
  next: T | undefined
}

/** A queue whose items link to each other: an empty one is tiny, and any item can leave in O(1). */
export class List<T extends Linked<T>> {
  first: T | undefined
  private last: T | undefined

  push(item: T): void {
    item.previous = this.last
    if (this.last) this.last.next = item
    else this.first = item
    this.last = item
  }

  remove(item: T): void {
    const { previous, next } = item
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
}
