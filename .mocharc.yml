spec: test/**/*.test.js
# These need Chromium: npm run test:browser
ignore: test/browser/**
timeout: 20000
reporter: dot
