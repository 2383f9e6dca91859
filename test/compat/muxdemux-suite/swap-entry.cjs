// Loaded into a child mocha, so that muxdemux's own tests get the drop-in for their package's entry.
const entry = require.resolve('muxdemux')

require.cache[entry] = {
  id: entry,
  filename: entry,
  loaded: true,
  exports: require('submux/muxdemux'),
}
