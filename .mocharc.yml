spec: test/**/*.test.js
ignore:
  # These need Chromium and nats-server: npm run test:browser, npm run test:cluster
  - test/browser/**
  - test/cluster/**
  # These wait on real clocks, or install the package: npm run test:all
  - test/**/*.slow.test.js
timeout: 20000
reporter: dot
parallel: true
jobs: 3
