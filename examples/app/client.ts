import { useEffect, useState } from 'react'
import { createClient, type Client, type ClientStatus } from 'submux/client'
import type { App, Login, Message } from './app.js'

export function useChat(auth: Login, room: string, show: (entry: Message | 'gap') => void) {
  const [client, setClient] = useState<Client<App>>()
  const [state, setState] = useState<{ status: ClientStatus; error?: Error }>()
  const [online, setOnline] = useState<string[]>([])

  useEffect(() => {
    const client = createClient<App>({ auth }).on('whisper', show).on('online', setOnline)
    client.onStatus((status, { error }) => setState({ status, error }))
    setClient(client)
    return () => void client.close()
  }, [auth, show])

  useEffect(() => {
    const topic = client?.topic(`room:${room}`)
    return topic?.on('said', show).on('gap', () => show('gap')).leave
  }, [client, room, show])

  return { client, online, ...state }
}
