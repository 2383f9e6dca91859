export type { Faults } from './faults.js'
export { faultyLink, type FaultyLink } from './faulty-link.js'
export { faultyPipe } from './faulty-pipe.js'
