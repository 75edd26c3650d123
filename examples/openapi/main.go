// Openapi calls the bearer-token service, and carries on when its token is revoked.
//
//	go run ./examples/openapi
package main

import (
	"context"
	"fmt"
	"log"
	"net/url"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/openapi"
	"github.com/bourse/bourse/sandbox"
)

func main() {
	box, err := sandbox.Start(sandbox.Options{})
	if err == nil {
		defer box.Close()
		err = run(context.Background(), box)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, box *sandbox.Server) error {
	client, err := openapi.New(box.Config("openapi"))
	if err != nil {
		return err
	}

	var order struct {
		Course string `json:"course_code"`
		Status string `json:"status"`
	}
	fetch := exchange.Call{Path: "/api/v5/entity/order/fetch", Query: url.Values{"corp_id": {"sandbox-corp"}, "order_id": {"order-1"}}}
	if err := client.Do(ctx, fetch, &order); err != nil {
		return err
	}
	fmt.Println("the order for", order.Course, "is", order.Status)

	if err := box.Exchange("openapi").Inject(sandbox.Fault{Kind: sandbox.ExpireToken}); err != nil {
		return err
	}
	type newUser struct {
		Email string `json:"email"`
	}
	var user struct {
		ID string `json:"user_id"`
	}
	create := exchange.Call{Method: "POST", Path: "/api/v5/entity/user/create", Body: newUser{"reader@example.com"}}
	if err := client.Do(ctx, create, &user); err != nil {
		return err
	}
	fmt.Println("with a new token, created user", user.ID)
	return nil
}
