import dropIns from './drop-ins.js'
import hub from './hub.js'
import resume from './resume.js'
import transports from './transports.js'
import wires from './wires.js'

/**
 * A target starts a session, given a Mutator and a Watch. It returns `feed`, which makes one input
 * and hands it over, `alive`, which says whether the parser takes more, and `close`.
 */
export const TARGETS = { ...wires, ...dropIns, ...transports, ...resume, ...hub }
