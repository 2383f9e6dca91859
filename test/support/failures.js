/** The two ways in which an application's function can fail. */
export const FAILURES = {
  throws(error) {
    throw error
  },
  rejects: (error) => Promise.reject(error),
}
