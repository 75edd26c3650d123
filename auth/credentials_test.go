package auth_test

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/auth"
)

var creds = auth.Credentials{Key: "hidden-key", Secret: "hidden-secret", Passphrase: "hidden-phrase"}

func TestCredentialsNeverPrint(t *testing.T) {
	holder := struct{ Credentials auth.Credentials }{creds}
	for _, value := range []any{creds, &creds, holder, &holder, []auth.Credentials{creds}} {
		var out bytes.Buffer
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			fmt.Fprintf(&out, verb, value)
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
		assert.NotContains(t, out.String(), "hidden")
		assert.NotContains(t, out.String(), fmt.Sprintf("%x", "hidden"))
		assert.Contains(t, out.String(), "[redacted]")
	}
	assert.Equal(t, `{Key:[redacted] Secret:"" Passphrase:""}`, fmt.Sprint(auth.Credentials{Key: "k"}))
}

func TestCredentialsRefuseToBeMarshalled(t *testing.T) {
	_, err := json.Marshal(creds)
	assert.ErrorContains(t, err, "refuse")
	_, err = xml.Marshal(creds)
	assert.ErrorContains(t, err, "refuse")
	assert.ErrorContains(t, gob.NewEncoder(new(bytes.Buffer)).Encode(creds), "refuse")
}

func TestFromEnvTrimsPastedLineEndingsOnly(t *testing.T) {
	t.Setenv("X_KEY", "key\r\n")
	t.Setenv("X_SECRET", " a seed phrase \n")
	t.Setenv("X_PASSPHRASE", "phrase")
	for _, prefix := range []string{"X", "X_"} {
		c := auth.FromEnv(prefix)
		assert.Equal(t, []string{"key", " a seed phrase ", "phrase"}, []string{c.Key, c.Secret, c.Passphrase})
	}
}
