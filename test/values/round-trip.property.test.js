import { anyValueArrives } from './any-value.js'
import { eachCrossing } from './ways.js'

describe('any value', () => {
  eachCrossing(({ open }) => anyValueArrives(open))
})
