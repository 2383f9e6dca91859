import { memoryCluster } from '../../dist/hub/memory.js'
import { describeBackplane } from './backplane-suite.js'

describe('the backplane in memory', () => {
  let backplane

  beforeEach(() => {
    backplane = memoryCluster()
  })

  describeBackplane(() => backplane())
})
