import { Deployment } from '../../bench/soak/deploy/deployment.js'

/** Client options that keep a test short. */
export const QUICK = { minDelay: 20, maxDelay: 200 }

/** Call it in a `describe`. The function that it returns makes a Deployment for one test. */
export function useDeployment() {
  const made = []
  afterEach(() => Promise.all(made.splice(0).map((deployment) => deployment.close())))
  return (options) => {
    made.push(new Deployment(options))
    return made.at(-1)
  }
}

/** Each time a client has come online: 'online' for a login, or 'resumed'. */
export function arrivalsOf({ ledger }, client) {
  return ledger.statusesOf(client).filter((status) => status !== 'offline')
}
