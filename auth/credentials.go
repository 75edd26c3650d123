package auth

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
)

// Credentials are an account's API keys. They are redacted under fmt and slog, and refuse to be marshalled.
//
// fmt cannot redact a value that it finds in an unexported field. Keep a client or a [Signer] there instead.
type Credentials struct{ Key, Secret, Passphrase string }

var errMarshal = errors.New("auth: credentials refuse to be marshalled: store the fields yourself if you mean to")

// FromEnv reads PREFIX_KEY, PREFIX_SECRET and PREFIX_PASSPHRASE, less any line ending that was pasted with them.
// Spaces stay, because they count in a seed phrase.
func FromEnv(prefix string) Credentials {
	if prefix != "" && !strings.HasSuffix(prefix, "_") {
		prefix += "_"
	}
	get := func(name string) string { return strings.Trim(os.Getenv(prefix+name), "\r\n") }
	return Credentials{Key: get("KEY"), Secret: get("SECRET"), Passphrase: get("PASSPHRASE")}
}

// String says which fields are set, and nothing of their values.
func (c Credentials) String() string {
	mask := func(s string) string {
		if s == "" {
			return `""`
		}
		return "[redacted]"
	}
	return "{Key:" + mask(c.Key) + " Secret:" + mask(c.Secret) + " Passphrase:" + mask(c.Passphrase) + "}"
}

// Format prints String under every verb that fmt passes on, which is all but %T and the mistaken %p.
func (c Credentials) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.String()) }

// LogValue gives slog the redacted form.
func (c Credentials) LogValue() slog.Value { return slog.StringValue(c.String()) }

// MarshalText always fails, which keeps credentials out of JSON, XML, YAML and the like.
func (Credentials) MarshalText() ([]byte, error) { return nil, errMarshal }

// MarshalJSON always fails.
func (Credentials) MarshalJSON() ([]byte, error) { return nil, errMarshal }

// MarshalBinary always fails, which keeps credentials out of gob.
func (Credentials) MarshalBinary() ([]byte, error) { return nil, errMarshal }
