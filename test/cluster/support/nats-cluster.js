import assert from 'node:assert/strict'
import { once } from 'node:events'
import net from 'node:net'
import { Kvm } from '@nats-io/kv'
import { connectTo, NatsServer } from './nats-server.js'
import { eventually } from './waiting.js'

/** Each node has to know the others' ports before any has started. */
async function freePorts(count) {
  const servers = Array.from({ length: count }, () => net.createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => server.address().port)
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

/** Three real nats-servers that form one JetStream cluster. */
class NatsCluster {
  namespace = 'test'
  nodes = ['a', 'b', 'c'].map((name) => Object.assign(new NatsServer(), { name }))
  #connections = []

  async start() {
    const ports = await freePorts(this.nodes.length)
    const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`).join(', ')
    const starts = this.nodes.map(async (node, at) => {
      await node.prepare(`
        server_name: ${node.name}
        cluster { name: test, listen: 127.0.0.1:${ports[at]}, routes: [${routes}] }`)
      await node.start()
    })
    await Promise.all(starts)
  }

  /** A connection to this node, which knows of the others. */
  async connect(node) {
    const urls = [...new Set([node, ...this.nodes])].map(({ url }) => url)
    const connection = await connectTo(urls, { noRandomize: true })
    this.#connections.push(connection)
    return connection
  }

  /** Makes the bucket with these options, unless it is there, and gives its status. */
  async bucket(options) {
    const kvm = new Kvm(await this.connect(this.nodes.find((node) => node.isRunning)))
    return eventually(async () => {
      const kv = await (options ? kvm.create(this.namespace, options) : kvm.open(this.namespace))
      const status = await kv.status()
      const { leader, replicas = [] } = status.streamInfo.cluster
      assert.ok(leader && replicas.every(({ current }) => current))
      return status
    })
  }

  /** The node that leads the bucket, and then the others. */
  async byRank(options) {
    const { leader } = (await this.bucket(options)).streamInfo.cluster
    return this.nodes.toSorted((a, b) => (b.name === leader) - (a.name === leader))
  }

  async remove() {
    await Promise.all(this.nodes.map((node) => node.stop('SIGKILL')))
    await Promise.all(this.#connections.map((connection) => connection.close()))
    await Promise.all(this.nodes.map((node) => node.remove()))
  }
}

/** Gives a function that starts a cluster, which is removed after the test. */
export function useClusters() {
  const clusters = []

  afterEach(() => Promise.all(clusters.splice(0).map((cluster) => cluster.remove())))

  return async () => {
    const cluster = new NatsCluster()
    clusters.push(cluster)
    await cluster.start()
    return cluster
  }
}
