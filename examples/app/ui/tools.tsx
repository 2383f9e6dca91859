import { useState, type ReactNode } from 'react'
import type { Client } from 'submux/client'
import type { App } from '../app.js'
import { LineForm } from './forms.js'
import { Messages } from './messages.js'

type Props = { client: Client<App> }

const failure = (error: Error) => <p role="alert">{error.message}</p>

export function Search({ client }: Props) {
  const [result, setResult] = useState<ReactNode>()

  async function search(words: string) {
    const found = await client.request('search', words)
    return found.length > 0 ? <Messages entries={found} /> : <p>Nothing was found.</p>
  }

  return (
    <section id="search">
      <h2>Search</h2>
      <LineForm
        label="Search all rooms"
        button="Find"
        onLine={(words) => search(words).catch(failure).then(setResult)}
      />
      {result}
    </section>
  )
}

export function Upload({ client }: Props) {
  const [result, setResult] = useState<ReactNode>()
  const [isBusy, setBusy] = useState(false)

  async function upload(file: File) {
    setBusy(true)
    setResult(<p>Sending {file.name}…</p>)
    const sha256 = await client.request('upload', file.stream()).finally(() => setBusy(false))
    return (
      <p>
        {file.name} has arrived. Its SHA-256 is <code>{sha256}</code>
      </p>
    )
  }

  return (
    <section id="upload">
      <h2>Upload</h2>
      <input
        type="file"
        aria-label="File to upload"
        disabled={isBusy}
        onChange={({ target }) => {
          const file = target.files?.[0]
          if (file) void upload(file).catch(failure).then(setResult)
          // So that the same file can be chosen again.
          target.value = ''
        }}
      />
      {result}
    </section>
  )
}
