// Compiled by itself, without Node's types and with every declaration checked.
import { createClient, MuxError, registerError, registerType } from 'submux/client'
import { createClient as fromOneFile } from 'submux/client/browser'
import { typeOf } from '../../types/expect.js'

// @ts-expect-error: nothing has brought Node's types in.
export type Leaked = Buffer

const client = createClient<{ toServer: { requests: { tail: () => AsyncIterable<string> } } }>()
for await (const line of await client.request('tail')) typeOf(line).is<string>()
client.onStatus((_status, { error }) => error instanceof MuxError && error.code === 'MUX_REFUSED')
new Response(await fromOneFile().request('download'))

registerError(class Failure extends Error {})
registerType('URL', URL, { encode: (url) => url.href, decode: (href) => new URL(href) })
