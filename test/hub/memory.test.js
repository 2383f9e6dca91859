import { memoryCluster } from '../../dist/hub/memory.js'
import { systemClock } from '../../dist/platform/system-clock.js'
import { describeBackplane } from './backplane-suite.js'

describe('the backplane in memory', () => {
  let backplane

  beforeEach(() => {
    backplane = memoryCluster(systemClock)
  })

  describeBackplane(() => backplane())
})
