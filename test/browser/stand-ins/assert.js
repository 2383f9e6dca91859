// A stand-in for the part of node:assert/strict that the suites use in a page.

function ok(value, message = 'the value is falsy') {
  if (!value) throw new Error(message)
}

function equal(actual, expected, path = 'value') {
  if (!Object.is(actual, expected)) {
    throw new Error(`${path} is ${String(actual)}, not ${String(expected)}`)
  }
}

function match(text, pattern) {
  ok(pattern.test(text), `"${text}" does not match ${pattern}`)
}

function deepEqual(actual, expected, path = 'value') {
  if (Object(actual) !== actual || Object(expected) !== expected) {
    return equal(actual, expected, path)
  }
  const sameClass = Object.getPrototypeOf(actual) === Object.getPrototypeOf(expected)
  ok(sameClass, `${path} is a ${actual.constructor?.name}, not a ${expected.constructor?.name}`)
  if (ArrayBuffer.isView(expected) || expected instanceof ArrayBuffer) {
    const [got, wanted] = [actual, expected].map(bytesIn)
    equal(got.length, wanted.length, `the length of ${path}`)
    let same = 0
    while (same < got.length && got[same] === wanted[same]) same++
    return ok(same === got.length, `${path} differs at byte ${same}`)
  }
  const [got, wanted] = [actual, expected].map(partsOf)
  equal(String([...got.keys()].sort()), String([...wanted.keys()].sort()), `the keys of ${path}`)
  for (const [key, part] of wanted) deepEqual(got.get(key), part, `${path}.${key}`)
}

function bytesIn(binary) {
  return new Uint8Array(binary.buffer ?? binary, binary.byteOffset, binary.byteLength)
}

function partsOf(object) {
  const parts = new Map(Object.entries(object))
  if (object instanceof Map || object instanceof Set) parts.set('entries', [...object])
  if (object instanceof Date) parts.set('time', object.getTime())
  if (object instanceof RegExp) parts.set('text', String(object))
  if (object instanceof Error) {
    for (const key of ['name', 'message', 'cause', 'errors']) parts.set(key, object[key])
  }
  return parts
}

async function rejects(promise, expected) {
  const error = await promise.then(
    () => ok(false, 'the promise was fulfilled'),
    (reason) => reason,
  )
  for (const [key, value] of Object.entries(expected)) {
    if (value instanceof RegExp) match(error[key], value)
    else deepEqual(error[key], value, `the ${key} of "${error.message}"`)
  }
}

export default { ok, equal, match, deepEqual, rejects }
