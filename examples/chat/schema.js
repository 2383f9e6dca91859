import { z } from 'zod'

/** A line of chat, in a room or in private. */
export const line = z.object({ from: z.string().max(32), text: z.string().max(1000) })
