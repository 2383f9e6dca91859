import assert from 'node:assert/strict'
import { delayedPair, sendUntilGrown } from '../../support/long-link.js'
import { MiB } from '../../support/streams.js'
import { usePeers } from './pairs.js'
import { released, today } from './versions.js'

describe('a window whose sender is the release', () => {
  const { connect } = usePeers()

  it('grows on a long link, and all the bytes arrive', async () => {
    const [a, b] = delayedPair()
    assert.ok((await sendUntilGrown(connect(released, a), connect(today, b))) >= 3 * MiB)
  })
})
