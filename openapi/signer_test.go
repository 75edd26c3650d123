package openapi

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/internal/testkit"
)

func TestVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Name, Secret, Body, Token string
			AppID                     string `json:"app_id"`
			Timestamp                 string `json:"time_stamp"`
			Type                      string `json:"time_stamp_json"`
			Headers                   map[string]string
			Authenticated             map[string]string `json:"authenticated_headers"`
		}
	}
	testkit.Vectors(t, "openapi", &file)
	require.Len(t, file.Vectors, 6)
	for _, v := range file.Vectors {
		creds := auth.Credentials{Key: v.AppID, Secret: v.Secret}
		assert.JSONEq(t, v.Body, string(tokenBody(creds, v.Timestamp, options{quotedTime: v.Type == "string"})), v.Name)

		m := testkit.NewMock(t)
		m.Reply("POST "+postToken.Path, `{"code":0,"data":{"token":"`+v.Token+`"}}`)
		cfg := m.Config()
		cfg.Credentials = creds
		c, err := New(cfg)
		require.NoError(t, err)
		var r auth.Request
		require.NoError(t, c.Sign(t.Context(), &r))
		for name, want := range v.Authenticated {
			assert.Equal(t, want, r.Header.Get(name), v.Name)
		}
		for name, want := range v.Headers {
			assert.Equal(t, want, m.Last("POST "+postToken.Path).Header.Get(name), v.Name)
		}
	}
}
