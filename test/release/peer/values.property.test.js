import { anyValueArrives } from '../../values/any-value.js'
import { ON_A_LINK, ONE_WAY, withCross } from '../../values/ways.js'
import { acquainted, eachDirection, eachRole } from './pairs.js'

const crossing = ([a, b], ways) => withCross({ a, b }, ways)

describe('any value on a link with the release', () => {
  eachRole(({ link }) => {
    anyValueArrives(async () => crossing(await acquainted(await link()), ON_A_LINK))
  })
})

describe('any value in a chain with the release', () => {
  eachDirection(({ from, to, chain }) => {
    anyValueArrives(async () => crossing(await chain(from, to), ONE_WAY))
  })
})
