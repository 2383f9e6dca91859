import assert from 'node:assert/strict'
import { nextEvent, range, until, useApp } from '../app/support.js'

/** `backplanes()` gives a function that makes backplanes which are joined, and may be async. */
export function describeGroups(title, backplanes) {
  describe(title, () => {
    const { serve, connect } = useApp()

    /** Two servers, each with a client `ada` and a client `bob`, who are in the group of that name. */
    async function cluster() {
      const create = backplanes()
      const start = async () => {
        const options = {
          backplane: await create(),
          authenticate: (name) => name,
          authorize: () => true,
        }
        const server = await serve(options, (peer) => peer.join(peer.user))
        const [ada, bob] = ['ada', 'bob'].map((auth) => {
          const heard = []
          return Object.assign(
            connect(server, { auth }).onAny((...event) => heard.push(event)),
            { heard },
          )
        })
        await Promise.all([ada.ready, bob.ready])
        return { server, ada, bob, peer: [...server.peers].find(({ user }) => user === 'ada') }
      }
      return [await start(), await start()]
    }

    it('reach their members on each, in order, and nobody else', async () => {
      const [here, there] = await cluster()
      const hidden = there.bob.topic('ada').onAny(assert.fail)
      await hidden.ready
      here.server.to('ada').send('close', new Blob(['slow']))
      here.peer.send('direct')
      here.server.to('ada').send('n', Buffer.of(1))
      here.server.send('all')
      const clients = [here.ada, here.bob, there.ada, there.bob]
      await Promise.all(clients.map((client) => nextEvent(client, 'all')))
      assert.deepEqual(
        clients.map(({ heard }) => heard.map(([name]) => name)),
        [['close', 'direct', 'n', 'all'], ['all'], ['close', 'n', 'all'], ['all']],
      )
      assert.deepEqual(
        [await there.ada.heard[0][1].text(), there.ada.heard[1][1]],
        ['slow', Uint8Array.of(1)],
      )
      assert.deepEqual(there.bob.errors, [])
    })

    it('lose a member that leaves or closes', async () => {
      const [here, there] = await cluster()
      there.peer.leave('ada')
      await there.bob.close()
      await until(() => there.server.stats().groups === 0)
      here.server.to('ada').send('x')
      here.server.send('all')
      await nextEvent(there.ada, 'all')
      assert.deepEqual(there.ada.heard, [['all']])
    })

    it('get what was sent just before the close', async () => {
      const [here, there] = await cluster()
      for (const n of range(200)) here.server.to('bob').send('n', n)
      await here.server.close()
      for (const { bob } of [here, there]) {
        await until(() => bob.heard.length >= 200)
        assert.deepEqual(
          bob.heard.map(([, n]) => n),
          range(200),
        )
      }
    })

    it('share their backplane with topics', async () => {
      const [here, there] = await cluster()
      const topic = there.ada.topic('room')
      await topic.ready
      here.ada.topic('room').send('said', 'hi')
      assert.deepEqual(await nextEvent(topic, 'said'), ['hi'])
    })
  })
}
