spec: test/browser/**/*.test.js
timeout: 60000
reporter: dot
