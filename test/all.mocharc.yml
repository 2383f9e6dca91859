spec: test/**/*.test.js
ignore:
  - test/browser/**
  - test/cluster/**
require: test/support/full-matrix.js
timeout: 20000
reporter: dot
parallel: true
jobs: 2
