spec: test/**/*.test.js
# These need Chromium and nats-server: npm run test:browser, npm run test:cluster
ignore:
  - test/browser/**
  - test/cluster/**
timeout: 20000
reporter: dot
