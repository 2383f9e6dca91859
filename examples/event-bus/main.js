// A typed event bus over TCP. A wrong event name or argument here fails the type check.

/** @import { AddressInfo } from 'node:net' */
/** @import { Mux, PeerSchema } from 'submux' */
import { once } from 'node:events'
import net from 'node:net'
import { connect } from 'submux'

/**
 * The substreams, as the customer sees them.
 * @typedef {{
 *   orders: {
 *     outgoing: {
 *       events: { order: [item: string, count: number] }
 *       requests: { stock: () => Map<string, number> }
 *     }
 *     incoming: { events: { shipped: [item: string, count: number]; refused: [why: Error] } }
 *   }
 * }} Shop
 */

const stock = new Map([
  ['tea', 5],
  ['cocoa', 1],
])

const server = net.createServer((socket) => {
  /** @type {Mux<PeerSchema<Shop>>} */
  const mux = connect(socket)
  const orders = mux.substream('orders')
  orders.handle('stock', () => stock)
  orders.on('order', (item, count) => {
    const left = stock.get(item) ?? 0
    if (count > left)
      return void orders.send('refused', new RangeError(`only ${left} ${item} left`))
    stock.set(item, left - count)
    orders.send('shipped', item, count)
  })
})
await once(server.listen(0, '127.0.0.1'), 'listening')
const { port } = /** @type {AddressInfo} */ (server.address())

/** @type {Mux<Shop>} */
const mux = connect(net.connect(port, '127.0.0.1'))
const orders = mux.substream('orders')
orders.on('shipped', (item, count) => console.log(`shipped ${count} ${item}`))
orders.on('refused', (why) => console.log(`refused: ${String(why)}`))

orders.send('order', 'tea', 2)
orders.send('order', 'cocoa', 3)
// A substream keeps its order, so the answer comes after both orders have been dealt with.
console.log('stock:', await orders.request('stock'))

orders.end()
await mux.close()
server.close()
