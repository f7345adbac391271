// Without `validatorUrl: null`, Swagger UI would send the spec's address to its makers' validator.
SwaggerUIBundle({ url: "openapi.json", dom_id: "#docs", validatorUrl: null });
