// Package openapi is the client for a service that trades a SHA-256 signature for a bearer token at
// /api/v5/authentication. It is not an exchange, so it has none of the unified methods.
//
// The token is cached, renewed before its two hours end and once after a refusal, with one renewal for many callers.
// The secret is never sent. The package has been checked against the vendor's examples and a simulator, never against
// a live service.
package openapi
