import type { Message } from '../app.js'

export type Entry = Message | 'gap'

/** React shows these strings as text, whatever markup they hold. */
export function Messages({ entries }: { entries: Entry[] }) {
  return (
    <ol className="messages">
      {entries.map((entry, index) =>
        entry === 'gap' ? (
          <li key={index} className="gap">
            Reconnected. You may have missed messages.
          </li>
        ) : (
          <li key={index} className={entry.to && 'whisper'}>
            <strong>{entry.from}</strong>{' '}
            <small>
              {entry.to ? `privately to ${entry.to}` : `in #${entry.room}`} ·{' '}
              {entry.at.toLocaleTimeString([], { timeStyle: 'short' })}
            </small>
            <p>{entry.text}</p>
          </li>
        ),
      )}
    </ol>
  )
}
