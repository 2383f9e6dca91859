import { useCallback, useState } from 'react'
import type { Login } from '../app.js'
import { useChat } from '../client.js'
import { LineForm, LoginForm } from './forms.js'
import { Messages, type Entry } from './messages.js'
import { Search, Upload } from './tools.js'

const ROOMS = ['lobby', 'help', 'random']
const MOST_SHOWN = 500

export function Chat({ auth, setAuth }: { auth: Login; setAuth: (auth?: Login) => void }) {
  const [room, setRoom] = useState(ROOMS[0])
  const [to, setTo] = useState<string>()
  const [entries, setEntries] = useState<Entry[]>([])
  const show = useCallback((entry: Entry) => {
    setEntries((entries) => [...entries, entry].slice(-MOST_SHOWN))
  }, [])
  const { client, status, error, online } = useChat(auth, room, show)

  if (!client || !status || status === 'closed') {
    return <LoginForm name={auth.name} problem={error?.message} onLogin={setAuth} />
  }

  function enter(name: string) {
    setRoom(name)
    setTo(undefined)
  }

  const shown = entries.filter((entry) => entry === 'gap' || entry.to || entry.room === room)
  return (
    <div className="chat">
      <header>
        <h1>submux chat</h1>
        <span role="status" className={status}>
          {status === 'online' ? 'Online' : 'Reconnecting…'}
        </span>
        <button onClick={() => setAuth(undefined)}>Log out</button>
      </header>
      <nav>
        <section id="rooms">
          <h2>Rooms</h2>
          {ROOMS.map((name) => (
            <button key={name} aria-pressed={name === room} onClick={() => enter(name)}>
              #{name}
            </button>
          ))}
        </section>
        <section id="online">
          <h2>Online</h2>
          {online.map((name) => (
            <button
              key={name}
              title={`Whisper to ${name}`}
              aria-pressed={name === to}
              onClick={() => setTo(name === to ? undefined : name)}
            >
              {name}
            </button>
          ))}
        </section>
      </nav>
      <main>
        <div role="log">
          {shown.length > 0 ? <Messages entries={shown} /> : <p>It is quiet in #{room}.</p>}
        </div>
        <LineForm
          label={to ? `Whisper to ${to}` : `Message #${room}`}
          button="Send"
          onLine={(text) =>
            to ? client.send('whisper', to, text) : client.send('say', room, text)
          }
        />
      </main>
      <aside>
        <Search client={client} />
        <Upload client={client} />
      </aside>
    </div>
  )
}
