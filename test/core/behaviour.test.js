import { behaviour } from '../support/behaviour.js'
import { eachLink } from '../support/links.js'

describe('a link', () => {
  eachLink(behaviour)
})
