import assert from 'node:assert/strict'
import { Ledger } from '../../bench/soak/deploy/ledger.js'

/** `script` is records such as `sent:1 heard:1`. */
function ledgerOf(flow, script) {
  const ledger = new Ledger()
  ledger.open('ada')
  const play = (records) => {
    for (const [what, label] of records.split(' ').map((each) => each.split(':')))
      ledger.record(what, flow, 'ada', label)
  }
  play(script)
  return Object.assign(ledger, { play })
}

describe('the ledger that judges deploys', () => {
  const FAULTS = {
    lost: 'sent:1 sent:2 heard:2',
    repeated: 'sent:1 heard:1 heard:1',
    reordered: 'sent:1 sent:2 heard:2 heard:1',
    'heard but never sent': 'heard:1',
    'rejected with MUX_CLOSED': 'sent:1 rejected:MUX_CLOSED settled:1',
  }

  for (const [fault, script] of Object.entries(FAULTS)) {
    it(`finds what was ${fault}`, () => {
      const violations = ledgerOf('client requests', script).violations()
      assert.deepEqual(violations, [`client requests: 1 ${fault}`])
    })
  }

  it('lets a lost login take what had gone out, but not what was queued', () => {
    const ledger = ledgerOf('client events', 'sent:1 queued:2 sent:3 heard:3')
    assert.deepEqual(ledger.violations({ loginsLost: true }), [
      'client events: 1 lost from the queue',
    ])
  })

  it("lets a subscriber miss events only across a 'gap'", () => {
    const ledger = ledgerOf('server topic events', 'sent:1 sent:2 sent:3 heard:1 gap heard:3')
    assert.deepEqual(ledger.violations(), [])
    ledger.play('sent:4 sent:5 heard:5')
    assert.deepEqual(ledger.violations(), ['server topic events: 1 lost'])
  })

  it('waits for a newer message, and for every older request to settle', () => {
    const ledger = ledgerOf('client requests', 'sent:1 heard:1')
    const behind = ledger.mark()
    ledger.play('sent:2 heard:2')
    assert.ok(behind().includes('client requests of ada'))
    ledger.play('settled:1')
    assert.ok(!behind().includes('client requests of ada'))
    assert.ok(behind().includes('client events of ada'))
  })
})
