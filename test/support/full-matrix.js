// Loaded ahead of the tests by `npm run test:all`.
process.env.SUBMUX_MATRIX = 'full'
