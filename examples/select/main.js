// One reader waits on several channels at once, with nothing but Promise.race.

/** @import { Substream } from 'submux' */
import { Readable } from 'node:stream'
import { setTimeout } from 'node:timers/promises'
import { pair } from 'submux'

const [station, reader] = pair()

station.substream('weather').handle('sensors', () => ({
  temperature: sensor([18.5, 19, 19.5], 20),
  wind: sensor([12, 30], 35),
  rain: sensor([0.2], 50),
}))

const weather = reader.substream('weather')
/** @type {Record<string, Substream<{ data: number }>>} */
const channels = await weather.request('sensors')

// One read of each channel is under way. It stays in the race until it wins, so no value is lost.
const reads = new Map(
  Object.entries(channels).map(([name, channel]) => [
    name,
    read(name, channel[Symbol.asyncIterator]()),
  ]),
)
while (reads.size > 0) {
  const { name, values, result } = await Promise.race(reads.values())
  console.log(name, result.done ? 'ended' : result.value)
  if (result.done) reads.delete(name)
  else reads.set(name, read(name, values))
}

weather.end()
await reader.close()

/**
 * @param {string} name
 * @param {AsyncIterator<number>} values
 */
async function read(name, values) {
  return { name, values, result: await values.next() }
}

/**
 * @param {number[]} readings
 * @param {number} interval
 */
function sensor(readings, interval) {
  const channel = station.channel()
  Readable.from(readings)
    .map((reading) => setTimeout(interval, reading))
    .pipe(channel)
  return channel
}
