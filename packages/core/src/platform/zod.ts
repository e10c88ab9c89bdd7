// Bundled, unaltered, for React Native alone: its Babel preset cannot read the `export * as` in zod's own index.
export { $ZodArray, $ZodCustom, $ZodNever, $ZodObject, $ZodOptional, safeParse } from 'zod/v4/core';
