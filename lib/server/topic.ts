import type { Event } from '../hub/room.js'
import { TopicHandle, type Topics } from '../hub/topics.js'

/** A hub's topic, but one that a timer may go on sending to while the process winds down. */
export class AppTopic extends TopicHandle {
  readonly #topics: Topics

  constructor(topics: Topics, name: string) {
    super(topics, name)
    this.#topics = topics
  }

  override send(...event: Event): void {
    if (!this.#topics.closed) super.send(...event)
  }
}
