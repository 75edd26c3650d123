package openapi_test

import (
	"context"
	"fmt"
	"log"

	"github.com/bourse/bourse/openapi"
	"github.com/bourse/bourse/sandbox"
)

func ExampleClient_Verify() {
	box, err := sandbox.Start(sandbox.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer box.Close()

	// For the real service: exchange.Config{BaseURL: "https://host", Credentials: auth.FromEnv("OPENAPI")}
	client, err := openapi.New(box.Config("openapi"))
	if err != nil {
		log.Fatal(err)
	}
	verified, err := client.Verify(context.Background())
	fmt.Println(verified.AppID, err)
	// Output: sandbox-openapi-app <nil>
}
