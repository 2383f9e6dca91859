// Runs one scenario. A failed assertion, a crash and the end of the heap all fail its test.
const [file, name] = process.argv.slice(2)
const { default: scenarios } = await import(`./scenarios/${file}.js`)

// Unsettled, this await makes the process exit with an error.
await scenarios[name]()
