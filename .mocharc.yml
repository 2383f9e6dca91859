spec: test/**/*.test.js
timeout: 20000
reporter: dot
