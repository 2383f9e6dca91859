// A channel's name tells the server what kind of channel it is: "events-7".
let count = 0

export const nameFor = (kind) => `${kind}-${count++}`

export const kindOf = (name) => name.slice(0, name.indexOf('-'))
