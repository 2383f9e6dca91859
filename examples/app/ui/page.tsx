import { StrictMode, useState } from 'react'
import { createRoot } from 'react-dom/client'
import type { Login } from '../app.js'
import { Chat } from './chat.js'
import { LoginForm } from './forms.js'

function Page() {
  const [auth, setAuth] = useState<Login>()
  return auth ? <Chat auth={auth} setAuth={setAuth} /> : <LoginForm onLogin={setAuth} />
}

createRoot(document.getElementById('root')!).render(
  <StrictMode>
    <Page />
  </StrictMode>,
)
