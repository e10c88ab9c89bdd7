// The part of `expo` and `react-native` that expo-sqlite's web build asks of its host.

export const Platform = { OS: 'web' };
export class NativeModule {
  emit() {}
  addListener() {}
}
export class UnavailabilityError extends Error {}
export const registerWebModule = (Module) => new Module();
export const requireNativeModule = undefined;
