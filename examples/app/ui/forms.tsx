import { useState } from 'react'
import type { Login } from '../app.js'

type LoginProps = { name?: string; problem?: string; onLogin: (auth: Login) => void }

export function LoginForm({ name, problem, onLogin }: LoginProps) {
  const logIn = (form: FormData) => onLogin(Object.fromEntries(form) as Login)
  return (
    <form className="login" action={logIn}>
      <h1>submux chat</h1>
      <p>Choose any name. The password is “sesame”.</p>
      <label>
        Name <input name="name" defaultValue={name} autoComplete="username" required autoFocus />
      </label>
      <label>
        Password <input name="password" type="password" autoComplete="current-password" required />
      </label>
      {problem && <p role="alert">{problem}</p>}
      <button>Log in</button>
    </form>
  )
}

type LineProps = { label: string; button: string; onLine: (text: string) => unknown }

export function LineForm({ label, button, onLine }: LineProps) {
  const [text, setText] = useState('')
  return (
    <form
      className="line"
      onSubmit={(event) => {
        event.preventDefault()
        if (text.trim()) onLine(text)
        setText('')
      }}
    >
      <input
        aria-label={label}
        placeholder={label}
        maxLength={2000}
        value={text}
        onChange={({ target }) => setText(target.value)}
      />
      <button>{button}</button>
    </form>
  )
}
