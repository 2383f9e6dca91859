// Runs the shared behaviour suite with both muxes in the page.
import { connect } from 'submux'
import { fromDataChannel, fromPort, fromWebSocket } from 'submux/transports'
import { behaviour } from '../../support/behaviour.js'
import { dataChannels } from './data-channels.js'

const PATIENCE = 20_000

const CONNECTIONS = {
  'Web streams'() {
    const controllers = []
    const start = (controller) => void controllers.push(controller)
    const [forth, back] = [new TransformStream({ start }), new TransformStream({ start })]
    return {
      ends: [
        { readable: back.readable, writable: forth.writable },
        { readable: forth.readable, writable: back.writable },
      ],
      cut: () => controllers.forEach((controller) => controller.error(new Error('cut'))),
    }
  },

  'a MessageChannel'() {
    const { port1, port2 } = new MessageChannel()
    return { ends: [fromPort(port1), fromPort(port2)] }
  },

  'a WebSocket'() {
    const url = `ws://${location.host}/${crypto.randomUUID()}`
    return { ends: [fromWebSocket(new WebSocket(url)), fromWebSocket(new WebSocket(url))] }
  },

  'an RTCDataChannel'() {
    const { channels, close } = dataChannels()
    return { ends: channels.map((channel) => fromDataChannel(channel)), close }
  },
}

/** Gives `{ title: 'passed' or the failure }`. */
export async function run(connection, wire) {
  const cleanUps = []

  async function link(...options) {
    const { ends, cut, close } = CONNECTIONS[connection]()
    const [a, b] = ends.map((end, index) => connect(end, { wire, ...options[index] }))
    cleanUps.push(
      () => a.destroy(),
      () => b.destroy(),
      () => close?.(),
    )
    await a.ping()
    return { a, b, cut: cut ?? (() => void ends[0].destroy()) }
  }

  const tests = new Map()
  globalThis.it = (title, test) => tests.set(title, test)
  behaviour({ link })

  const outcomes = {}
  for (const [title, test] of tests) {
    outcomes[title] = await Promise.race([
      test().then(
        () => 'passed',
        (error) => error.stack,
      ),
      new Promise((resolve) => setTimeout(resolve, PATIENCE, 'timed out')),
    ])
    for (const cleanUp of cleanUps.splice(0)) cleanUp()
  }
  return outcomes
}
