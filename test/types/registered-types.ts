// `decode` takes what `encode` returns, and gives back the class.
import { registerType } from 'submux'
import { typeOf } from './expect.js'

declare class Money {
  private constructor()
  cents: bigint
  static of(cents: bigint): Money
}

registerType('Money', Money, {
  encode(money) {
    typeOf(money).is<Money>()
    return money.cents
  },
  decode(cents) {
    typeOf(cents).is<bigint>()
    return Money.of(cents)
  },
})

const encode = (url: URL) => url.href
const decode = (href: string) => new URL(href)

registerType('URL', URL, { encode, decode })
// @ts-expect-error: decode does not take what encode returns
registerType('URL', URL, { encode, decode: (port: number) => decode(`http://localhost:${port}`) })
// @ts-expect-error: decode gives another class
registerType('URL', URL, { encode, decode: () => new Date() })
// @ts-expect-error: the functions are for another class
registerType('Money', Money, { encode, decode })
// @ts-expect-error: decode is missing
registerType('URL', URL, { encode })
// @ts-expect-error: an instance is no class
registerType('URL', decode('http://localhost'), { encode, decode })
// @ts-expect-error: the name is missing
registerType(URL, { encode, decode })
