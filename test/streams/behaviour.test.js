import { behaviour } from '../support/behaviour.js'
import { connections, tcp } from '../support/connections.js'
import { eachLink } from '../support/links.js'

describe('a link', () => {
  // Sampled, this is TCP.
  eachLink(behaviour, [tcp, ...connections.filter((other) => other !== tcp)])
})
