import { useEffect, useSyncExternalStore } from 'react'
import { createClient, type Arrived, type ClientStatus } from 'submux/client'
import { typeOf } from '../../types/expect.js'
import type { App } from './app.js'

const client = createClient<App>()

type Heard = App['toClient']['events']
type Requests = App['toServer']['requests']

function useEvent<E extends keyof Heard>(event: E, listener: (...args: Arrived<Heard>[E]) => void) {
  useEffect(() => {
    client.on(event, listener)
    return () => void client.off(event, listener)
  }, [event, listener])
}
useEvent('dm', (from) => typeOf(from).is<string>())

function onEvent<E extends keyof App['toClient']['events']>(
  event: E,
  listener: (...args: App['toClient']['events'][E]) => void,
) {
  client.on(event, listener)
}
onEvent('dm', (from) => typeOf(from).is<string>())

const other = createClient<{ toServer: App['toClient'] }>()
function send<E extends keyof Heard>(event: E, ...args: Heard[E]) {
  return other.send(event, ...args)
}
send('dm', 'ada', 'hi')

function ask<R extends keyof Requests>(name: R, payload: Parameters<Requests[R]>[0]) {
  return client.request(name, payload)
}
typeOf(await ask('add', [1, 2])).is<number>()

typeOf(useSyncExternalStore(client.onStatus, () => client.status)).is<ClientStatus>()
