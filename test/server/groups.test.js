import assert from 'node:assert/strict'
import { memoryCluster } from '../../dist/hub/memory.js'
import { systemClock } from '../../dist/platform/system-clock.js'
import { useApp } from '../app/support.js'
import { describeGroups } from './groups-suite.js'

describeGroups('groups on two servers, joined in memory', () => memoryCluster(systemClock))

describe('a send to a group', () => {
  const { pair } = useApp()

  it('is refused for a stream or an opaque value, with or without members', async () => {
    const { server } = await pair()
    for (const group of [server, server.to('nobody')]) {
      for (const value of [new ReadableStream(), Promise.resolve()]) {
        assert.throws(() => group.send('x', value), { code: 'MUX_UNSUPPORTED_VALUE' })
      }
    }
  })
})
