// This entry leaves msgpackr's packer out of a bundle.
export { Unpackr } from 'msgpackr/unpack'
