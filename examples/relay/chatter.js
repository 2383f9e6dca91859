// Any program that prints. It knows nothing of submux.
import { setTimeout } from 'node:timers/promises'

for (let step = 1; step <= 3; step++) {
  console.log(`${process.argv[2]} ${step} of 3`)
  await setTimeout(10)
}
