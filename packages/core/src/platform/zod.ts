// Pages and phones get a trimmed copy of these. React Native's Babel preset cannot read zod's own index.
export { $ZodArray, $ZodCustom, $ZodNever, $ZodObject, $ZodOptional } from 'zod/v4/core';
